"""How many kW to contract, and how many cars fit."""
