"""The pages and the HTTP API.

`app.py` puts the routes together. A route checks its caller with a dependency from `access.py`,
reads its body, calls one service and returns the result. The work itself is done in the subject's
own package. `dashboard/` is the manager's page, `resident/` the residents', and `templates/` and
`static/` hold their HTML, scripts and styles.
"""
