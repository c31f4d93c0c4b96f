import ssl

import pytest
import trustme


class Authority:
    """A certificate authority whose files lie in a folder."""

    def __init__(self, folder, name):
        self._ca = trustme.CA()
        self._folder = folder / name
        self._folder.mkdir()
        self.pem = self._folder / "ca.pem"
        self._ca.cert_pem.write_to_path(self.pem)

    def issue(self, name, host="127.0.0.1"):
        leaf = self._ca.issue_cert(host, common_name=name)
        files = {"cert": self._folder / f"{name}.pem", "key": self._folder / f"{name}.key"}
        leaf.cert_chain_pems[0].write_to_path(files["cert"])
        leaf.private_key_pem.write_to_path(files["key"])
        return files

    def client(self, files=None):
        context = ssl.create_default_context(cafile=self.pem)
        if files:
            context.load_cert_chain(files["cert"], files["key"])
        return context


@pytest.fixture
def ours(tmp_path):
    return Authority(tmp_path, "ours")


@pytest.fixture
def theirs(tmp_path):
    return Authority(tmp_path, "theirs")
