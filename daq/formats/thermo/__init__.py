"""Records of Thermo gas analysers. Enter by `reader`, which reads what `lines` finds."""
