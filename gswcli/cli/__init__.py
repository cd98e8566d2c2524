"""The `gsw` command. These modules import the rest only when a command runs, so that help is instant."""
