from catchq.core.command import ERRORS, READING, Command, Input

READ = Command(
    name="read",
    function="read",
    help="Show what catchq reads from a fit, a stock or a table.",
    details="Every analysis reads its input in this way, so use this only to see or edit what was "
    "read.",
    returns="the table `observations` for a fit, or `catch` and `fleets` for a stock.",
    inputs=(
        Input(
            "source",
            "A table, a model's fit or its output, a stock or its folder, or DATRAS files.",
            many=True,
        ),
        ERRORS,
    ),
    options=READING,
    api="catchq.sources.api",
    summary="catchq.sources.summary",
    plots="catchq.sources.plots",
)
