"""Print every table of the paper, with its figures beside ours."""

from importlib import import_module

from tables import show

if __name__ == "__main__":
    for number in range(1, 9):
        example = import_module(f"example_6_{number}")
        print(f"\n{example.__doc__.splitlines()[0]}\n")
        show(example.compare())
