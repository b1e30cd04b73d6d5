"""Finding out which filter suits some data: noise models, metrics, comparisons and plots."""
