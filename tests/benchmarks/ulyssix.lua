-- The least that gets named, time-tagged float samples out of tshark: no checks, no names and no Info column.
local ulyssix = Proto("lua_ulyssix", "Ulyssix in Lua")
local fields = {
  sample = ProtoField.float("lua_ulyssix.sample", "Sample"),
  tag = ProtoField.double("lua_ulyssix.tag", "Time tag"),
}
ulyssix.fields = fields

local NAMES_SIZE_AT, NAMES_AT, HEADER, END_MARKER, SAMPLE = 5, 7, 36, 8, 12

function ulyssix.dissector(data, _, root)
  local branch, last = root:add(ulyssix, data()), data:len() - END_MARKER
  local block = NAMES_AT + data(NAMES_SIZE_AT, 2):le_uint() + HEADER
  while block < last do
    local first = block + 4
    block = first + SAMPLE * data(block, 4):le_uint()
    for sample = first, block - SAMPLE, SAMPLE do
      branch:add_le(fields.sample, data(sample, 4))
      branch:add_le(fields.tag, data(sample + 4, 8))
    end
  end
end

DissectorTable.get("udp.port"):add(5000, ulyssix)
