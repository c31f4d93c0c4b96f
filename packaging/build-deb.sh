#!/usr/bin/env bash
# `make deb`: write dist/fairamp_VERSION_ARCH.deb, for this machine's Debian and architecture.
#
# The package holds a virtual environment in /usr/lib/fairamp, on Debian's own Python, with the
# versions of requirements.lock. Nothing is downloaded or compiled when it is installed.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022
unset PYTHONPATH PYTHONHOME

# Not the first on the PATH, which the machine that installs the package would not have.
python=$(readlink -f /usr/bin/python3)
if ! command -v dpkg-deb >/dev/null || ! "$python" -c 'import ensurepip, tomllib' 2>/dev/null; then
    echo "The package is built on Debian 12 or later, after: apt install python3-venv" >&2
    exit 1
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
venv=$root/usr/lib/fairamp
docs=$root/usr/share/doc/fairamp

echo "Installing the locked dependencies"
"$python" -m venv "$work/pip"
"$python" -m venv --without-pip "$venv"
"$work/pip/bin/pip" --python "$venv/bin/python" install --quiet --no-compile \
    --constraint requirements.lock .
# These name the folder in which they were made.
rm -r "${venv:?}"/{bin/*,include} "$venv"/lib/*/site-packages/fairamp-*/direct_url.json
rm -rf "${venv:?}"/{lib64,share}
ln -s "$python" "$venv/bin/python"
printf 'home = /usr/bin\ninclude-system-site-packages = false\n' >"$venv/pyvenv.cfg"

echo "Trimming and compiling"
inside=("$venv/bin/python" -I -B)
"${inside[@]}" packaging/libraries.py trim
# dpkg replaces a source and its bytecode together, so Python need never compare the two.
"${inside[@]}" -m compileall -q -j 0 --invalidation-mode unchecked-hash -s "$root" -p / "$venv/lib"
"${inside[@]}" packaging/libraries.py check

install -D packaging/fairamp "$root/usr/bin/fairamp"
install -d "$root/usr/lib/systemd/system" "$root/DEBIAN" "$docs"
sed -e '/^Environment=PATH=/d' -e 's|=/usr/bin/env fairamp |=/usr/bin/fairamp |' \
    systemd/fairamp.service >"$root/usr/lib/systemd/system/fairamp.service"
gzip -9n <CHANGELOG.md >"$docs/changelog.gz"
"${inside[@]}" packaging/libraries.py licences | cat packaging/debian/copyright - >"$docs/copyright"
# The manual, and the examples that it links to.
cp -r --no-preserve=mode README.md CHANGELOG.md docs config "$docs"
if grep -rlF "$work" "$root"; then
    echo "These files name the folder of the build." >&2
    exit 1
fi

for script in preinst postinst prerm postrm; do
    sed -e '/^#COMMON#$/{r packaging/debian/common.sh' -e 'd}' "packaging/debian/$script" \
        >"$root/DEBIAN/$script"
    chmod 755 "$root/DEBIAN/$script"
done
version=$("$root/usr/bin/fairamp" --version | cut -d ' ' -f 2)
architecture=$(dpkg --print-architecture)
sed -e "s/@VERSION@/$version/; s/@ARCHITECTURE@/$architecture/; s/@PYTHON@/${python##*/}/" \
    -e "s/@LIBC@/$(getconf GNU_LIBC_VERSION | cut -d ' ' -f 2)/" \
    -e "s/@SIZE@/$(du -sk "$root/usr" | cut -f 1)/" packaging/debian/control >"$root/DEBIAN/control"
(cd "$root" && find usr -type f -print0 | sort -z | xargs -0 md5sum >DEBIAN/md5sums)

echo "Compressing"
mkdir -p dist
rm -f dist/fairamp_*.deb
# Level 6 saves a tenth of the size, and takes three times as long.
dpkg-deb --root-owner-group -Zxz -z2 --build "$root" "$work/fairamp.deb" >/dev/null
mv "$work/fairamp.deb" "dist/fairamp_${version}_$architecture.deb"
echo "Wrote $(ls dist/fairamp_*.deb): $(du -m dist/fairamp_*.deb | cut -f 1) MiB," \
    "and $(du -sm "$root/usr" | cut -f 1) MiB once installed"
