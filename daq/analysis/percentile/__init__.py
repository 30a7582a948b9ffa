"""The 98th percentile of daily means, predicted from an annual mean.

Enter by `api.percentile`. `analyze` predicts, and `network` refits the conversion. `tables` and
`figures` show the result.
"""
