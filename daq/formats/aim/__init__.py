"""Exports of TSI Aerosol Instrument Manager (AIM). The readers are `smps`, `cpc` and `ops`."""
