"""The HTML report of recorded runs.

`build.write_report` gathers the `sections` of each `run`. `page` makes the HTML, and `files` puts
it in its folder.
"""
