from dashboards.rendering import JSON_FOLDER, render_all

for name, text in render_all().items():
    (JSON_FOLDER / name).write_text(text, encoding="utf-8")
    print(JSON_FOLDER / name)
