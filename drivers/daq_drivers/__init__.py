"""The drivers that come with daq. pyproject.toml lists them, in the group `daq.drivers`.

They import only public names of daq, so a lab's own driver can do all that they do.
docs/instruments/writing-a-driver.md lists those names.
"""
