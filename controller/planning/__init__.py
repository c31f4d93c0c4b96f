"""The planner. It takes a Problem, and returns the kilowatts of each car in each time slot.

`model.py` and `model_storage.py` state a linear program in Pyomo, as blocks that are each written
for one member, such as one car. `template.py` compiles the blocks once. For each problem,
`members.py` and its helpers list the members with their figures, and `program.py` gives the
resulting matrix to HiGHS.

Goals are strictly ranked, so `aims.py` solves the program once for each and keeps only its optima
for the next: first a fair shortfall, then the drivers' wishes, then the objective, and last the
cost. `planner.py` is the entry point. `solver/` runs it in a separate process, and `learning/`
guesses what a problem needs but nobody has said.

These words are used throughout:

- slot: one step of time, usually a quarter-hour
- visit: one car in one slot of its stay, which is the main variable
- store: a battery, or a car that may discharge
- give: the discharge of a store in one visit
- aim: an objective, either the site's or a driver's own
- turn: the solve in which the cars that share one aim choose their slots
"""
