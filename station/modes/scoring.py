"""How well a message was read."""


def edit_distance(sent: str, read: str) -> int:
    """Characters wrong: the fewest changed, lost and added that explain the reading."""
    above = list(range(len(read) + 1))
    for index, wanted in enumerate(sent, 1):
        row = [index]
        for column, got in enumerate(read):
            row.append(min(above[column] + (wanted != got), above[column + 1] + 1, row[column] + 1))
        above = row
    return above[-1]
