"""The bundled plants: a folder each, with its system files, figures and costs."""
