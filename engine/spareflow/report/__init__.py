"""Each table, verdict and figure that a reader sees, defined once and from the result tables alone.

`sections` defines them as `blocks` that belong to no medium. `page` renders those as HTML, and
`spareflow.cli.summary` for the terminal.
"""
