"""The order of `--help`: flags by the question that they answer, the commonest first."""

QUESTIONS = {
    "Most runs need only these": "edges output typical_size previous details overwrite work_dir",
    "Which groups to find": (
        "auto algorithm multilevel resolution max_size min_size subdivide objective directed "
        "self_loops preference consensus seed"
    ),
    "How to match records": "scores threshold apart one_per",
    "How to start from labels that you have": (
        "cold cold_if_options_differ initial initial_id initial_label pinned pinned_id pinned_label"
    ),
    "What else to write": (
        "describe name_by keep_columns overlap names hide_ids output_format output_table "
        "table_format"
    ),
    "Which columns hold the graph": "src dst weight bipartite missing vertices vertices_id",
    "How a file is written, where detection cannot tell": (
        "input_format delimiter header vertices_header decimal comments encoding multiline"
    ),
    "Where and how to run": "config master conf exchange partitions blocks verbose",
    "How to vary the method": "alpha beta max_iterations settle cycles",
}
PLACES = {
    name: (number, place)
    for number, names in enumerate(QUESTIONS.values())
    for place, name in enumerate(names.split())
}


# What --help shows, beside a command's own flags. --help-all has the rest.
BRIEF = {
    "output", "typical_size", "previous", "details", "overwrite", "work_dir", "algorithm",
    "multilevel", "max_size", "min_size", "directed", "seed", "scores", "describe", "src", "dst",
    "weight", "bipartite", "vertices", "config", "master",
}  # fmt: skip
