"""Delimited text, in the order of the work.

Once a file: encoding -> delimiters -> header -> decimal_marks, which make its layout.
On every pass: blocks -> quick_parse, or else records -> careful_parse. `reader` runs both.
"""
