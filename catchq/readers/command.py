from catchq.core.command import READING, Command, Input

READ = Command(
    name="read",
    function="read",
    help="Show what catchq reads from a file.",
    inputs=(Input("source", "a table, a model's output, or a stock's folder."),),
    options=READING,
    api="catchq.readers.api",
    summary="catchq.readers.summary",
    plots="catchq.readers.plots",
)
