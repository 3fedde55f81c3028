"""The paper's own estimator on whole bins, and its threshold baseline."""
