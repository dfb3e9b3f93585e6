"""The paper's tables, figures and robustness study; see docs/paper.md."""
