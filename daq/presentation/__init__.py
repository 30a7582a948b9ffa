"""How results are shown: the same way in a terminal, a notebook and the report.

`estimate` has the one value with an interval, and `formatting` and `times` word numbers, units and
times. `content` has tables and figures as data, which `text` and `markup` render. `drawing` and
`plotting` give figures their look.
"""
