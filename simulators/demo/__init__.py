"""The real daemon and a simulated 20-home garage, on a fast clock."""
