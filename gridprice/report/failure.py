"""The page of a market that did not clear."""

from gridprice.model.diagnosis import Diagnosis
from gridprice.model.market import Market
from gridprice.report.drawing import Drawing
from gridprice.report.page import report_page

_HEADLINES = {
    "infeasible": "The market can't clear",
    "not_converged": "No dispatch was found",
    "time_limit": "The time ran out",
    "memory_limit": "The memory ran out",
    "invalid_input": "The input is not valid",
}


def failure_page(market: Market | None, code: str, detail: str, diagnosis: Diagnosis | None) -> str:
    """Why there are no prices, and the limits that must give, marked on the map."""
    diagnosis = diagnosis or Diagnosis()
    drawing = Drawing(market) if market else None
    data = drawing and {
        "network": drawing.data(),
        "marks": [
            drawing.mark("remedy", remedy.element_type, remedy.element, remedy.detail)
            for remedy in diagnosis.remedies
        ],
    }
    return report_page(
        "failure",
        plots=drawing is not None,
        title=(market.network.name if market else None) or "Market report",
        facts=drawing.facts() if drawing else [],
        headline=_HEADLINES.get(code, "The job failed"),
        code=code,
        detail=detail,
        diagnosis=diagnosis,
        data=data,
    )
