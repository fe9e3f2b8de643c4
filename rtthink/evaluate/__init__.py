"""Episodes, comparisons, calibration and benchmarks."""
