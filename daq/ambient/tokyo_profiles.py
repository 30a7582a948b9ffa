"""The source profiles of K. Yoshizumi and others, for Tokyo in 1987. Petrol was partly leaded."""

import numpy as np

SPECIES = ("Ca", "Na", "Al", "K", "Mn", "V", "Sc", "Fe", "EC", "OC", "Br")
"""EC and OC are elemental and organic carbon."""
_PER_CENT = {
    "global soil": (5.7, 1.4, 6.7, 2.7, 0.076, 0.011, 0.0012, 3.6, 0, 0, 0),
    "Tokyo soil": (2.28, 0.659, 8.85, 0.796, 0.135, 0.0302, 0.00291, 7.48, 3.94, 1.63, 0.0064),
    "road dust": (6.9, 1.08, 6.83, 0.97, 0.135, 0.019, 0.0019, 7.40, 4.00, 0.72, 0.00043),
    "sea salt": (1.2, 30.42, 3.0e-5, 1.1, 5.3e-6, 5.8e-6, 1.0e-7, 2.9e-5, 0, 0, 0.19),
    "heavy oil": (0.085, 1.0, 0.21, 0.085, 0.012, 0.92, 9.0e-6, 0.46, 0, 0, 0),
    "iron and steel": (4.5, 1.4, 1.0, 1.3, 2.2, 0.013, 1.3e-4, 15.7, 0, 0, 0.014),
    "refuse burning": (1.1, 12, 0.42, 20, 0.033, 0.0027, 4.6e-5, 0.62, 6.7, 1.7, 0.083),
    "petrol vehicles": (0, 0, 0.07, 0.444, 0.0113, 4.3e-5, 2.0e-5, 0.71, 30.1, 26.3, 5.95),
    "diesel vehicles": (0, 0, 0, 0.43, 0.023, 0.01, 0, 0, 65.0, 20.0, 0.017),
}
SOURCES = tuple(_PER_CENT)
GROUPS = ("soil", "soil", "soil", *SOURCES[3:])
"""The name under which each source is reported."""
FRACTIONS = np.array(list(_PER_CENT.values()), np.float64).T / 100
"""Mass fractions, species × source."""
FRACTIONS.flags.writeable = False
