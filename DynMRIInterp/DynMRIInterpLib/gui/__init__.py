"""The panel, on Slicer's PythonQt. `panel.Panel` joins the sections; each section has a file of its own."""
