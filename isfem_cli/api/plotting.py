"""Pictures from stored results."""


def plot() -> None:
    """Draw the pictures again from stored results, solving nothing."""
