"""`lcic report`: a model held against a table, as figures and as one page of HTML.

`figures.py` gathers the figures, with one file for each section. `page.py` lays them out, and
sees nothing but the figures.
"""
