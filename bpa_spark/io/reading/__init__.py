"""From what the user has to rows of (src, dst, weight), and the like for the other tables.

A path goes this way. What is ambiguous stops at the step that sees it.

    sources   finds the files, and asks `formats` what they are
    then      Spark reads Parquet and its kin, `text/` reads lines, and `graph_files/` the rest
    columns   says which column plays which role, by the names in `vocabulary`
    table     is the outcome: a DataFrame, with the rules for its ids
    rows      types and checks each batch, in the one pass that loads the graph

In memory, `objects` and `arrays` take the place of `sources` and `table`.
"""
