"""Reproduce the paper's study and write its report: python studies/paper.py [FOLDER]"""

import sys
from pathlib import Path

from mppwrap.paper.report import paper_page, paper_summary
from mppwrap.paper.run import run_paper
from mppwrap.report.write import check_folder, write_report

if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/paper")
    check_folder(folder)
    paper = run_paper(progress=True)
    print(paper_summary(paper))
    print(f"Report: {write_report(paper, folder, paper_page)}")
    sys.exit(int(paper.failed))
