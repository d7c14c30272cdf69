"""The project folders of AVDTA."""
