"""Expression graphs, their derivatives, and the LLVM code that evaluates them."""
