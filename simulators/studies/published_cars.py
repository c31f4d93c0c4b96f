"""The published cars that the market studies start from."""

# Peslier (2015): the hours connected in each calendar day, and a day's km.
PUBLISHED_ROUTINES = (
    (("0-8", "21-24"), 40),
    (("0-9", "18-24"), 30),
    (("0-7", "19-24"), 60),
    (("0-10", "22-24"), 45),
    (("0-6", "19-24"), 75),
)
PUBLISHED_KWH_PER_KM = 85 / 450
