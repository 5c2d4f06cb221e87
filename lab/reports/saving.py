"""Writing a finished result in its run's folder."""

from collections.abc import Iterable, Mapping
from typing import TypeVar

from ..runs.folder import PAGE_FILE, RESULT_FILE, RunFolder, explaining_full_disk
from ..runs.stamping import release, to_json
from .report import Section
from .results import Result, report_of

AnyResult = TypeVar("AnyResult", bound=Result)


def draw_missing(sections: Iterable[Section], images: dict[str, bytes]) -> None:
    """Add each picture that `images` lacks, as PNG under its name."""
    for section in sections:
        for picture in section.pictures:
            if picture.name not in images:
                [images[picture.name]] = picture.render("png")


def saved(
    result: AnyResult, folder: RunFolder | None, images: Mapping[str, bytes] | None = None
) -> AnyResult:
    """Write the result as JSON, its tables as CSV, its pictures as PNG, and the report.

    `images` are any of the pictures that have been drawn already.
    """
    if folder is None:
        return result
    folder.write(RESULT_FILE, to_json(result.to_dict()).encode())
    report, images = report_of(result), dict(images or {})
    for section in report.sections:
        for name, table in section.tables.items():
            with explaining_full_disk(folder.path):
                table.to_csv(folder.file(f"{name}.csv"))
        draw_missing([section], images)
        for picture in section.pictures:
            folder.write(f"{picture.name}.png", images[picture.name])
    page = report.page(
        images,
        finding=result.finding(),
        warnings=result.warnings,
        command=folder.command,
        arguments=to_json(folder.identity),
        version=release(),
    )
    folder.write(PAGE_FILE, page.encode())
    return result
