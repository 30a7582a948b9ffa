"""Tables that the rigs of several tests have."""

SMPS = """\
[instruments.smps]
driver = "smps"
classifier = { driver = "tsi-3080", address = "COM4" }
cpc = { driver = "tsi-3022", address = "COM3" }
dma = "3081"
sheath_flow_l_min = 3.0
aerosol_flow_l_min = 0.3"""
