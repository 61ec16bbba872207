"""Prints a result in the form that the manual quotes it."""


def table(header, rows):
    for row in header, ["---"] * len(header), *rows:
        print("|", " | ".join(row), "|")
    print(flush=True)
