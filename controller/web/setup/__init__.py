"""The set-up guide.

While there is no site file, `first_run.py` is the whole server: it takes the one-time code, and the
first step, which writes the file. The other steps are a screen of the dashboard, for which
`routes.py` keeps the progress.
"""
