"""The routes that show the site file and change it. `config/editing` does the editing."""
