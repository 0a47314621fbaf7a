"""The comparisons behind docs/results/performance.md. Run them with `make bench`."""
