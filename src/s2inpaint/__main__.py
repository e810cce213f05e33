"""``python -m s2inpaint``, which ``torchrun`` needs."""

from .cli import main

main()
