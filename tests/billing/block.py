"""A block of flats on one feeder: the garage's common supply, and the meters of A and B."""

from controller.config.loading import load_site

GARAGE, FLAT_A, OUTSIDER = (
    "ES0000000000000001TR0F",
    "ES0000000000000002TW",
    "ES0000000000000003TA0F",
)
NAME = "ES0000000000000001TR0FA000_2026.txt"
POOL = "[community]\nloss_factor = 0.9\n"
AGREED = f"""
[pv]
[community]
cups = {{ garage = "{GARAGE}" }}
[[community.agreement]]
file = "{NAME}"
"""
BATTERY = """
[[battery]]
id = "store"
circuit = "{}"
capacity_kwh = 10
max_kw = 5
efficiency = 1
"""


def write_block(folder, extra, shares=f"{GARAGE};0,4\n{OUTSIDER};0,6", site=""):
    (folder / NAME).write_text(shares)
    path = folder / "site.toml"
    path.write_text(f"""
site = {{ name = "block", timezone = "Europe/Madrid", state_dir = "state"{site} }}
ocpp = {{ port = 0, require_password = false }}
http = {{ port = 0 }}
prices = {{ import_price = 0.2, export_price = 0.05 }}
circuit = [
  {{ id = "main", limit_a = 200 }},
  {{ id = "garage", parent = "main", limit_a = 63, contracted_kw = 15 }},
  {{ id = "a", parent = "main", limit_a = 63, payer = "A" }},
  {{ id = "b", parent = "main", limit_a = 63, payer = "B" }},
]
charger = [{{ id = "CP1", circuit = "garage" }}, {{ id = "OWN", circuit = "a" }}]
resident = [
  {{ id = "A", tags = ["tagA"] }}, {{ id = "B", tags = ["tagB"] }}, {{ id = "C", tags = ["tagC"] }},
]
{extra}""")
    return path


def block(folder, extra, **more):
    return load_site(write_block(folder, extra, **more))


def hourly_file(share_of):
    return "\n".join(
        f"{cups};{hour};{share:.6f}".replace(".", ",")
        for hour in range(1, 8761)
        for cups, share in ((GARAGE, share_of(hour)), (OUTSIDER, 1 - share_of(hour)))
    )
