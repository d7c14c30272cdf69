"""The experiments of Levin, Rey and Schwartz (2019), as tables and plots."""
