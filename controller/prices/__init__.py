"""Prices, and the forecasts of load and PV, from wherever they come to one Forecast.

Values come from three places, and where they overlap the earlier one in this list wins: series sent
over MQTT, series files (`files/`), and live services (`feeds/`). `sources/` has one file for each
publisher, with its format and its requests. `tariff.py` turns market prices into final prices,
`forecast.py` merges everything, and `service.py` tells the engine when the result changes.
"""
