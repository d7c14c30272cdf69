"""Studies made of many runs: sweeps, comparisons and the experiments of the paper."""
