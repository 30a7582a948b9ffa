"""The dashboard: a web server for one run, and the page that it serves.

Enter by `server`. Its routes are in `pages` (reading) and `control` (commands), behind `guard`.
`history` gives the charts their data. `client` is how the command line talks to a live run.
The page starts at `index.html` and `main.js`.
"""
