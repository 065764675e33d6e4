-- Builds nested tables, prints them to strings, and keeps a sliding window of both alive.
local function build(depth, seed)
    local node = { name = "node-" .. seed, weight = seed % 97 }
    for child = 1, depth > 0 and 1 + seed % 4 or 0 do
        node[child] = build(depth - 1, (seed * 31 + child) % 1000003)
    end
    return node
end

local function show(node)
    local parts = { node.name, node.weight }
    for _, child in ipairs(node) do
        parts[#parts + 1] = show(child)
    end
    return "(" .. table.concat(parts, " ") .. ")"
end

local window = {}
for seed = 1, 650 do
    local tree = build(5, seed)
    local text = show(tree)
    window[seed % 450] = { tree, text }
end
for _, kept in ipairs(window) do
    print(kept[1].name, kept[2])
end
