"""From a source of rows to a model: plain/ is the paper's fit, and table/ the fit with --best.

Both see their rows through rows/.
"""
