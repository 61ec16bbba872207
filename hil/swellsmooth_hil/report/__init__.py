"""Reports: self-contained HTML pages, and their figures. Importing this loads matplotlib."""

from swellsmooth_hil.report.page import Part, Picture, write_page
from swellsmooth_hil.report.style import new_figure, save_png, styled

__all__ = ["Part", "Picture", "new_figure", "save_png", "styled", "write_page"]
