// documents.py gives all text as strings, which are set as they are and never evaluated.
#let data = json(bytes(sys.inputs.data))
#let rule = 0.5pt + luma(90)
#let quiet = luma(90)
// These columns of users' text take the room that figures and times leave.
#let wide = ("Advert", "Cause")

#set document(title: data.title)
#set text(font: "Libertinus Serif", size: 10pt, number-width: "tabular", ligatures: false)
#show heading.where(level: 1): set text(size: 19pt)
#show heading.where(level: 2): set text(size: 12pt)
#show heading.where(level: 2): set block(above: 1.7em, below: 0.7em)

// A long code has no space to break at, and would run into the next cell.
#let breakable(words, room) = if words.len() <= room { words } else {
  let pieces(word) = word.matches(regex("[^/_-]{1," + str(room) + "}[/_-]?|[/_-]"))
  words.split(" ").map(word => pieces(word).map(found => box(found.text)).join()).join(" ")
}

#let section(part) = {
  heading(level: 2, part.title)
  if part.rows.len() == 0 {
    part.otherwise
    return
  }
  let last = part.rows.len()
  let is-summary = part.headings.first() == ""
  let is-crowded = part.headings.len() > 8
  let cell(words, heading, note) = if heading in wide {
    breakable(words, if is-crowded { 12 } else { 24 })
    if note != "" { linebreak() + emph(breakable(note, 24)) }
  } else if heading == "Days" and is-crowded {
    words.replace(" to ", " to\n")
  } else if heading == "Hours" { words.replace(", ", ",\n") } else { words }

  set text(size: if is-summary { 10.5pt } else { 8.5pt })
  table(
    columns: part.headings.map(name => if name in wide { 1fr } else { auto }),
    align: part.right.map(is-figure => if is-figure { right } else { left }),
    inset: (x: if is-summary { 7pt } else { 3.5pt }, y: 3.2pt),
    stroke: (_, y) => (
      top: if y == 1 or (part.has_total and y == last) { rule },
      bottom: if y == 0 or y == last { rule },
    ),
    fill: (_, y) => if str(y - 1) in part.marked { rgb("#fbe3dd") } else if y > 0 and calc.even(y) {
      luma(245)
    },
    table.header(..part.headings.map(name => table.cell(
      align: bottom,
      strong(if is-crowded { name.replace(" ", "\n", count: 1) } else { name }),
    ))),
    ..part.rows.enumerate().map(((number, row)) => row.zip(part.headings).map(((words, name)) => {
      let shown = cell(words, name, part.notes.at(number))
      if part.has_total and number == last - 1 { strong(shown) } else { shown }
    })).flatten(),
  )
}

#for (number, paper) in data.papers.enumerate() {
  let end = label("end-" + str(number))
  set page(
    paper: "a4",
    margin: (x: 17mm, top: 18mm, bottom: 22mm),
    footer: context {
      set text(size: 8pt, fill: quiet)
      let pages = counter(page).at(end).first()
      grid(columns: (1fr, auto), gutter: 1em, paper.name, [Page #counter(page).display() of #pages])
    },
  )
  counter(page).update(1)
  heading(level: 1, data.title)
  v(0.6em)
  grid(
    columns: (auto, 1fr),
    column-gutter: 1.4em,
    row-gutter: 0.6em,
    ..paper.particulars.map(((name, words)) => (text(fill: quiet, name), breakable(words, 60))).flatten(),
  )
  for part in paper.sections { section(part) }
  v(1em)
  block(breakable: false, {
    set text(size: 8.5pt)
    for remark in paper.remarks { par(remark) }
    v(3.2em)
    grid(
      columns: (2fr, 2fr, 1fr),
      gutter: 2em,
      stroke: (top: rule),
      inset: (top: 4pt),
      [Name], [Signature], [Date],
    )
    [#metadata(none)#end]
  })
  pagebreak(weak: true)
}
