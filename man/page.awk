# Turns pages of docs/ into a manual page. It knows only the Markdown that they use: headings,
# paragraphs, lists, code, tables, links and bold.
#
#   name, section, summary, version  for the title
#   only, except                     a "##" heading, of the first file, to keep alone or leave out

function escape(text,    result, at, letter) {
    result = ""
    for (at = 1; at <= length(text); at++) {
        letter = substr(text, at, 1)
        result = result (letter in escapes ? escapes[letter] : letter)
    }
    return result
}

# Sets what lies between pairs of `mark` in bold.
function embolden(text, mark,    parts, count, at, result) {
    count = split(text, parts, mark)
    result = parts[1]
    for (at = 2; at <= count; at++) {
        is_bold = !is_bold
        result = result (is_bold ? "\\fB" : "\\fR") parts[at]
    }
    return result
}

function prose(text,    link, label) {
    while (match(text, /\[[^][]*\]\([^)]*\)/)) {
        link = substr(text, RSTART, RLENGTH)
        label = substr(link, 2, index(link, "](") - 2)
        text = substr(text, 1, RSTART - 1) label substr(text, RSTART + RLENGTH)
    }
    print "\\&" embolden(escape(text), "`|[*][*]")
}

function enter(wanted) {
    if (block == wanted)
        return
    if (block == "code")
        print ".EE\n.RE"
    if (wanted == "code")
        print ".RS 4\n.PP\n.EX"
    if (wanted == "text" && block != "heading")
        print ".PP"
    block = wanted
    is_bold = 0
}

# A terminal is too narrow for the tables, so each row becomes a tagged paragraph.
function table_row(line,    cells, count, at) {
    gsub(/\\\|/, SUBSEP, line)
    count = split(line, cells, / *\| */) - 1
    for (at = 2; at <= count; at++)
        gsub(SUBSEP, "|", cells[at])
    if (block != "table") {
        enter("text")
        prose("**" cells[2] ":**")
        for (at = 3; at <= count; at++)
            columns[at] = count > 3 && cells[at] != "Meaning" ? cells[at] ": " : ""
        block = "table"
    } else if (line !~ /^[-|]+$/) {
        print ".TP"
        prose(cells[2])
        for (at = 3; at <= count; at++) {
            if (cells[at] != "")
                prose(columns[at] cells[at] (at < count ? "\n.br" : ""))
        }
    }
}

function heading(request, title) {
    enter("heading")
    gsub(/`/, "", title)
    print request " \"" escape(request == ".SH" ? toupper(title) : title) "\""
}

BEGIN {
    escapes["\\"] = "\\e"
    escapes["-"] = "\\-"
    escapes["'"] = "\\(aq"
    printf ".TH %s %s \"\" \"jpwld %s\"\n", toupper(name), section, version
    printf ".SH NAME\n%s \\- %s\n", name, summary
    heading(".SH", "Description")
    is_skipped = only != ""
}

FNR == 1 && NR > 1 { only = except = ""; is_skipped = 0; heading(".SH", substr($0, 3)) }
FNR == 1 { next }
/^## / && !is_fenced {
    title = substr($0, 4)
    is_skipped = only != "" ? title != only : title == except
    if (!is_skipped && only == "")
        heading(".SH", title)
    next
}
is_skipped { next }
/^```/ { is_fenced = !is_fenced; next }
is_fenced { enter("code"); print "\\&" escape($0); next }
/^    / && block != "item" { enter("code"); print "\\&" escape(substr($0, 5)); next }
/^### / { heading(".SS", substr($0, 5)); next }
/^$/ { if (block != "heading") enter(""); next }
/^\|/ { table_row($0); next }
/^(-|[0-9]+\.) / { enter("item"); print ".IP " ($1 == "-" ? "\\(bu" : $1) " 3"; sub(/^[^ ]+ /, "") }
{ if (block != "item") enter("text"); sub(/^ +/, ""); prose($0) }

END {
    heading(".SH", "See also")
    print ".BR jpwl (1),\n.BR jpwld.yaml (5),\n.BR jpwld (8)"
}
