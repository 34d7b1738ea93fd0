"""The parts of a report's page: sections, tables, figures and their style, and the movie."""
