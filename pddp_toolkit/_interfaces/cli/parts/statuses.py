"""The exit statuses of the commands. Success is 0."""

NOT_CONVERGED = 1
BAD_INPUT = 2
#: A shell gives these two for a process that SIGINT or SIGPIPE has ended.
INTERRUPTED = 130
CLOSED_PIPE = 141
