"""The editor's addresses."""

import json
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse
from pydantic import Field

from twophase import report
from twophase.editor.drawing import DrawLink, PlacePlant, Remove
from twophase.editor.edits import Scale, SetCells, SetDemand, SetSetting
from twophase.editor.findings import findings
from twophase.editor.forms import forms
from twophase.editor.guard import TILE_SERVER
from twophase.editor.overlay import design_overlay, difference_overlay
from twophase.editor.store import ConflictError, Store
from twophase.editor.uploads import MOST_UPLOAD_MB, ImportForm, import_choices
from twophase.editor.variants import figures
from twophase.editor.workspace import RunForm, Workspace
from twophase.model.errors import InputError, Problem, TwophaseError

_STATIC, _TEMPLATES = (
    Path(__file__).with_name("static"),
    Path(report.__file__).with_name("templates"),
)
# Not by `mimetypes`, which on Windows may take a script for plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_ASSETS = {
    **{f"static/{file.name}": file for file in _STATIC.iterdir()},
    **{f"map/{file.name}": file for file in (_TEMPLATES / "map").iterdir()},
    "": _STATIC / "index.html",
}
# A report is a file that anybody may have edited, so it runs apart from the editor.
_SANDBOX = (
    "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:"
)


def _workspace(request: Request) -> Any:
    return request.app.state.workspace


Work = Annotated[Workspace, Depends(_workspace)]
Text = Annotated[str, Body(embed=True)]
AnyEdit = Annotated[
    SetCells | Scale | SetDemand | SetSetting | PlacePlant | DrawLink | Remove,
    Field(discriminator="action"),
]
router = APIRouter()


def application(workspace: Workspace) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)
    app.state.workspace = workspace
    app.include_router(router)
    for kind in (TwophaseError, OSError, RequestValidationError):
        app.add_exception_handler(kind, _refusal)
    return app


def _json(data: Any, status: int = 200) -> Response:
    """FastAPI's own encoder would take seconds over a town's shapes."""
    text = json.dumps(data, allow_nan=False, separators=(",", ":"))
    return Response(text, status, media_type="application/json")


def _refusal(request: Request, error: Exception) -> Response:
    workspace: Workspace = request.app.state.workspace
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        error = InputError(Problem(f"{fault['loc'][-1]}: {fault['msg']}"))
    elif not isinstance(error, TwophaseError):
        error = InputError(Problem(str(error), "Check the folder, its permissions and disk space."))
    status = 409 if isinstance(error, ConflictError) else 422
    return _json({"errors": findings(error, workspace.content)}, status)


@router.get("/api/forms")
def get_forms() -> Response:
    return _json({**forms(), **import_choices(), "tileServer": TILE_SERVER})


@router.get("/api/state")
def get_state(work: Work, known: str = "") -> Response:
    return _json(work.state(known.split(",")))


@router.get("/api/checks")
def get_checks(work: Work) -> Response:
    return _json(work.checks())


@router.post("/api/edit")
def post_edit(work: Work, revision: Text, edit: Annotated[AnyEdit, Body()]) -> Response:
    return _json(work.change(revision, lambda store: store.commit(edit.step(store))))


@router.post("/api/undo")
def post_undo(work: Work, revision: Text) -> Response:
    return _json(work.change(revision, Store.undo))


@router.post("/api/redo")
def post_redo(work: Work, revision: Text) -> Response:
    return _json(work.change(revision, Store.redo))


@router.post("/api/run")
def post_run(work: Work, form: RunForm) -> Response:
    work.start_run(form)
    return _json({})


@router.post("/api/cancel")
def post_cancel(work: Work) -> Response:
    work.cancel()
    return _json({})


@router.get("/api/variants")
def get_variants(work: Work, name: Annotated[list[str], Query(max_length=2)]) -> Response:
    """One variant, or two compared."""
    folders = [work.variants.folder(each) for each in name]
    with work.lock:
        grid, content = work.store.grid(), work.store.content
    shown = figures(folders, content)
    if len(folders) == 1:
        return _json(shown | {"map": design_overlay(folders[0], grid)})
    return _json(shown | {"map": difference_overlay(folders[0], folders[1], grid)})


@router.post("/api/variants/rename")
def rename_variant(work: Work, name: Text, wanted: Text) -> Response:
    work.variants.rename(name, wanted.strip())
    return _json({})


@router.post("/api/variants/delete")
def delete_variant(work: Work, name: Text) -> Response:
    work.variants.delete(name)
    return _json({})


@router.get("/variants/{name}/{file}")
def get_file(work: Work, name: str, file: str) -> Response:
    path = work.variants.file(name, file)
    return FileResponse(
        path,
        headers={"Content-Security-Policy": _SANDBOX},
        media_type=_TYPES.get(path.suffix, "application/octet-stream"),
        filename=f"{work.store.folder.name} {name} {file}",
        content_disposition_type="inline" if path.suffix == ".html" else "attachment",
    )


@router.put("/api/uploads/{name}")
async def put_upload(work: Work, name: str, request: Request) -> Response:
    if not work.uploads.has_room(name, int(request.headers.get("content-length", 0))):
        text = f"The files are more than {MOST_UPLOAD_MB} MB together. Clip them to the area."
        return Response(text, 413, media_type="text/plain")
    await work.uploads.receive(name, request.stream())
    return _json({})


@router.get("/api/uploads")
def get_uploads(work: Work) -> Response:
    from twophase.editor import importing  # an open district need not wait for GDAL

    return _json(importing.survey(work.uploads))


@router.post("/api/uploads/clear")
def clear_uploads(work: Work) -> Response:
    work.uploads.clear()
    return _json({})


@router.post("/api/preview")
def post_preview(work: Work, form: ImportForm) -> Response:
    """That a form is not yet complete is an answer, not a failure."""
    from twophase.editor import importing

    try:
        return _json(importing.preview(work.uploads, form))
    except InputError as error:
        return _json({"errors": findings(error, None)})


@router.post("/api/import")
def post_import(work: Work, form: ImportForm) -> Response:
    from twophase.editor import importing

    work.start_import(form.name, importing.arguments(work.uploads, form))
    return _json({})


@router.get("/{path:path}")
def get_asset(path: str) -> Response:
    if path not in _ASSETS:
        return Response("There is no such page.", 404, media_type="text/plain")
    return FileResponse(_ASSETS[path], media_type=_TYPES[_ASSETS[path].suffix])
