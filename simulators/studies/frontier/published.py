"""The figures of the built-in scenario."""

# Pérez Triay (2022).
CAPACITIES_KWH = (
    *(40, 54, 50, 80, 58, 52, 66.5, 54, 58, 45),
    *(63, 54, 54, 22, 76.6, 66.5, 39.2, 32.6, 64, 80.7),
)
ARRIVAL_SOCS = (0.20, 0.32, 0.35, 0.64, 0.23, 0.42, 0.46, 0.25, 0.34, 0.21) * 2

# Extreme-value distributions of minutes after midnight, as location, scale and shape.
# For each quarter of the year: on a weekday, and at the weekend.
LEAVING = (
    ((481.66, 126.83, 0.07216), (586.9, 153.93, -0.06192)),
    ((485.34, 131.46, 0.045), (576.03, 156.24, -0.05644)),
    ((489.61, 136.82, 0.05572), (583.88, 161.67, -0.05694)),
    ((483.66, 132.1, 0.04543), (574.65, 153.76, -0.05118)),
)
ARRIVING = (
    ((953.88, 240.14, -0.4962), (989.48, 282.96, -0.6292)),
    ((953.72, 251.07, -0.5163), (995.59, 284.93, -0.6414)),
    ((947.14, 258.64, -0.5246), (997.77, 288, -0.6524)),
    ((945.78, 252.78, -0.5106), (988.83, 285.3, -0.6347)),
)

# The month's mean price on Spain's day-ahead market (OMIE), in EUR/MWh. It sizes made-up days.
MEAN_PER_MWH = {"2022-04": 192, "2019-04": 50, "2019-07": 51, "2020-01": 41}
