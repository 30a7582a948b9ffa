"""Makes a run from the files that `daq.formats` reads. Enter by `importer.import_files`.

`names` chooses the names of the streams, and `writer` stores the readings that are new.
"""
