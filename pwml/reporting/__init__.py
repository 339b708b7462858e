"""The document, its figures, wording and HTML. It knows no kind of study."""
