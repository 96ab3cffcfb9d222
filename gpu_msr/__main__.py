"""``python -m gpu_msr`` is the ``gpu-msr`` command."""

from ._cli.main import main

if __name__ == "__main__":
    main(prog_name="gpu-msr")
