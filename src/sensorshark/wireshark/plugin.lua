-- It turns the comments that `sensorshark -w FILE --annotate` writes into a tree, and decodes nothing itself.
-- A comment is only ever split and compared: none of it is run, or used as a pattern or a format.
-- SPDX-License-Identifier: GPL-2.0-or-later

local VERSION = "1"
local OURS = "sensorshark."
local PRIVATE_LINKS = { "USER13", "USER14", "USER15" } -- serial lines, bare payloads and lines of logs

-- Each protocol is { name, title, fields }, and each field is { name, label, type, meaning, names of its numbers }.
local PROTOCOLS = {
--[[PROTOCOLS]]
}

local is_first_copy, sensorshark = pcall(Proto, "sensorshark", "Sensorshark annotation")
if not is_first_copy then
    return
end

---------------------------------------------------------------------------------------------------- Types

local INFINITIES = { Infinity = math.huge, ["-Infinity"] = -math.huge }

local function whole_number(class)
    return function(text)
        local number = text:match("^-?%d+$") and class.new(text)
        return number and tostring(number) == text and number or nil
    end
end

local function real_number(text)
    return INFINITIES[text] or (text:match("^-?%d") and tonumber(text)) or nil
end

local function instant(text)
    local micros = text:match("^-?%d+$") and tonumber(text)
    return micros and NSTime.new(math.floor(micros / 1000000), micros % 1000000 * 1000)
end

-- `parse` returns the value that a number's text stands for, or nil if the type cannot hold it.
local TYPES = {
    signed = { ftype = ftypes.INT64, base = base.DEC, parse = whole_number(Int64) },
    unsigned = { ftype = ftypes.UINT64, base = base.DEC, parse = whole_number(UInt64) },
    real = { ftype = ftypes.DOUBLE, base = base.NONE, parse = real_number },
    time = { ftype = ftypes.ABSOLUTE_TIME, base = base.UTC, parse = instant },
    text = { ftype = ftypes.STRING, base = base.NONE },
    bytes = { ftype = ftypes.BYTES, base = base.NONE },
}

---------------------------------------------------------------------------------------------------- Registration

local protocols, fields = {}, {} -- by Sensorshark's names

-- Return a new field, or nil if Wireshark refuses its name.
local function new_field(name, label, field_type, meaning, value_names)
    local is_made, field = pcall(ProtoField.new, label, name, field_type.ftype, value_names, field_type.base, nil, meaning)
    return is_made and field or nil
end

-- Register a protocol with its fields. If Wireshark already has one of that name, all go under "sensorshark.".
local function register(name, title, definitions)
    local prefix, description = "", title .. " (" .. name .. ", from Sensorshark)"
    local is_made, protocol = pcall(Proto, name, description)
    if not is_made then
        prefix = OURS
        is_made, protocol = pcall(Proto, prefix .. name, description)
    end
    if not is_made then
        return
    end
    protocols[name] = protocol
    local registered = {}
    for _, definition in ipairs(definitions) do
        local field_name, label, field_type = definition[1], definition[2], TYPES[definition[3]]
        local typed = new_field(prefix .. field_name, label, field_type, definition[4], definition[5])
            or new_field(OURS .. field_name, label, field_type, definition[4], definition[5])
        local as_text = typed
        if typed and field_type ~= TYPES.text then
            as_text = new_field(OURS .. "text." .. field_name, label, TYPES.text, "A value of another type")
            registered[#registered + 1] = as_text
        end
        if typed then
            registered[#registered + 1] = typed
            fields[field_name] = { type = field_type, typed = typed, as_text = as_text }
        end
    end
    protocol.fields = registered
end

for _, protocol in ipairs(PROTOCOLS) do
    register(protocol[1], protocol[2], protocol[3])
end

local function new_expert(name, text, severity)
    return ProtoExpert.new(OURS .. name, text, expert.group.PROTOCOL, severity)
end

local SEVERITIES = {
    note = { number = "1", expert = new_expert("note", "A note from Sensorshark", expert.severity.NOTE) },
    warning = { number = "2", expert = new_expert("warning", "A warning from Sensorshark", expert.severity.WARN) },
    error = { number = "3", expert = new_expert("error", "An error found by Sensorshark", expert.severity.ERROR) },
}
local cut = new_expert("cut", "The comment had no room for the last rows, so filters miss them", expert.severity.WARN)
local newer = new_expert("newer", "The annotation needs a newer version of this plug-in", expert.severity.WARN)
sensorshark.experts = { SEVERITIES.note.expert, SEVERITIES.warning.expert, SEVERITIES.error.expert, cut, newer }

---------------------------------------------------------------------------------------------------- Reading a comment

local comments = Field.new("frame.comment")

local function split(line)
    local cells = {}
    for cell in (line .. "\t"):gmatch("([^\t]*)\t") do
        cells[#cells + 1] = cell
    end
    return cells
end

-- Return the frame's annotation in its parts, or nil if it has none.
local function find_annotation()
    for _, comment in ipairs({ comments() }) do
        local summary, version, header, body = comment.value:match("^([^\n]*)\n#sensorshark (%d+)\t([^\n]*)(.*)$")
        if summary then
            return { summary = summary, version = version, header = split(header), body = body }
        end
    end
end

-- Return the bytes that the comment holds, as a buffer for each source's number.
local function read_sources(body)
    local order, parts, titles, sources = {}, {}, {}, {}
    for number, title, hex in body:gmatch("\nbytes\t(%d+)\t([^\t\n]*)\t(%x*)") do
        if not parts[number] then
            order[#order + 1], parts[number], titles[number] = number, {}, title
        end
        table.insert(parts[number], hex)
    end
    for _, number in ipairs(order) do
        local hex = table.concat(parts[number])
        if hex ~= "" then
            sources[number] = ByteArray.new(hex):tvb(titles[number])
        end
    end
    return sources
end

-- Return a row's bytes, or nil if it has none or they lie outside their source.
local function find_range(place, sources)
    local number, start, length = place:match("^(%d+):(%d+):(%d+)$")
    local source = sources[number]
    if source and tonumber(length) > 0 and tonumber(start) + tonumber(length) <= source:len() then
        return source(tonumber(start), tonumber(length))
    end
end

---------------------------------------------------------------------------------------------------- Building the tree

-- Add one value of a field. `kind` is "n" for a number and "t" for text.
local function add_value(parent, name, range, kind, text)
    local field = fields[name]
    if not field then
        return parent:add(range, name .. ": " .. text)
    end
    local value = kind == "n" and field.type.parse and field.type.parse(text)
    if value then
        return parent:add(field.typed, range, value)
    end
    return parent:add(field.as_text, range, text)
end

local function add_bytes(parent, name, range)
    local field = fields[name]
    if field and field.type == TYPES.bytes then
        return parent:add(field.typed, range)
    end
    return add_value(parent, name, range, "t", range:len() > 0 and range:bytes():tohex(true) or "")
end

local function add_problem(parent, row)
    local code, severity = row.values[1] or "", SEVERITIES[row.values[2]] or SEVERITIES.note
    local item = parent:add(protocols.expert, row.range):set_text(row.text):set_generated()
    item:add_proto_expert_info(severity.expert, row.text)
    add_value(item, "expert.code", row.range, "t", code)
    add_value(item, "expert.severity", row.range, "n", severity.number)
    add_value(item, "expert.message", row.range, "t", row.text)
    return item
end

local function add_list(parent, row)
    local item = parent:add(row.range, row.text)
    local size = math.floor(row.range:len() / math.max(#row.values, 1))
    for index, text in ipairs(row.values) do
        add_value(item, row.name, size > 0 and row.range:range((index - 1) * size, size) or row.range, row.kind, text)
    end
    return item
end

-- Add a row, or one for each of its values, and return the last.
local function add_row(parent, row)
    if row.style == "p" then
        return add_problem(parent, row)
    elseif row.style == "l" then
        return add_list(parent, row)
    end
    local items = {}
    if protocols[row.name] then
        items[1] = parent:add(protocols[row.name], row.range)
    elseif row.kind == "b" and row.has_all_bytes then
        items[1] = add_bytes(parent, row.name, row.range)
    elseif #row.values == 0 then
        items[1] = parent:add(row.range, row.text)
    end
    for _, text in ipairs(row.values) do
        items[#items + 1] = add_value(parent, row.name, row.range, row.kind, text)
    end
    for _, item in ipairs(items) do
        if row.text ~= "" then
            item:set_text(row.text)
        end
        if row.style == "c" then
            item:set_generated()
        elseif row.style == "h" then
            item:set_hidden()
        end
    end
    return items[#items]
end

local function add_rows(root, body, sources, nowhere)
    local parents = { [0] = root }
    for line in body:gmatch("[^\n]+") do
        local depth, style, kind, name, place, rest = line:match("^(%d+)(%l)(%l?)\t([^\t]*)\t([^\t]*)\t(.*)$")
        if depth then
            local values, range = split(rest), find_range(place, sources)
            local row = { style = style, kind = kind, name = name, range = range or nowhere, values = values }
            row.text, row.has_all_bytes = table.remove(values, 1), range ~= nil or place:sub(-2) == ":0"
            parents[tonumber(depth) + 1] = add_row(parents[tonumber(depth)] or root, row)
        elseif line == "cut" then
            root:add_proto_expert_info(cut)
        end
    end
end

function sensorshark.dissector(frame, pinfo, tree)
    local annotation = find_annotation()
    if not annotation then
        return
    end
    local nowhere = frame(0, 0)
    local root = tree:add(sensorshark, nowhere):set_text("Sensorshark, " .. annotation.summary)
    if annotation.version ~= VERSION then
        root:add_proto_expert_info(newer)
        return
    end
    local length, protocol = tonumber(annotation.header[1]), annotation.header[2] or ""
    pinfo.cols.protocol:set(protocol)
    -- These serve logs, serial lines and brokers. Where Wireshark knows addresses, it puts them in afterwards.
    pinfo.cols.src:set(annotation.header[3] or "")
    pinfo.cols.dst:set(annotation.header[4] or "")
    pinfo.cols.info:clear_fence()
    pinfo.cols.info:set(annotation.summary:sub(#protocol + #": " + 1))
    local sources = read_sources(annotation.body)
    if frame:len() == length then -- otherwise a header was taken off, or the frame was edited, and offsets are wrong
        sources["0"] = frame
    end
    add_rows(root, annotation.body, sources, nowhere)
end

register_postdissector(sensorshark)

-- Wireshark warns of each frame on a private link. Annotated ones are spared that, and others are left as they were.
local links = DissectorTable.get("wtap_encap")
local usual_dissector = Dissector.get("user_dlt")
local private_link = Proto(OURS .. "link", "Sensorshark serial line, payload or log")

function private_link.dissector(frame, pinfo, tree)
    if not find_annotation() then
        return usual_dissector:call(frame, pinfo, tree)
    end
    tree:add(private_link, frame())
    return frame:len()
end

for _, name in ipairs(PRIVATE_LINKS) do
    links:add(wtap_encaps[name], private_link)
end
