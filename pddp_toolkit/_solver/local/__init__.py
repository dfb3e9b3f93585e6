"""The local solve: from one guess to one extremal, by homotopy."""
