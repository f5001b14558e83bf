from picoprotect.resources import DATA

from .outputs import generated

for name, text in generated().items():
    (DATA / "boards" / name).write_text(text, "utf-8")
