"""The production model as an executable that does what its folder's name says."""

import os
import subprocess
import sys
import time
from pathlib import Path

name = Path.cwd().name
with Path("../started.txt").open("a") as record:
    record.write(name + "\n")
if Path("../mended").exists():
    name = "sound"
if name == "crashes":
    sys.exit("The Hessian is not positive definite")
if name == "is_killed":
    os.kill(os.getpid(), 9)
if name == "writes_nothing":
    sys.exit(0)
if name == "hangs" or Path("../hang").exists():
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
    Path("pids.draft").write_text(f"{os.getpid()} {child.pid}")
    Path("pids.draft").rename("pids")
    time.sleep(120)

from catchq.frameworks.production.model import run_in  # noqa: E402

run_in(Path())
