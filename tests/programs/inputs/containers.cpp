// Input for the C++ compiler: standard containers to parse, instantiate and optimise.
#include <map>
#include <vector>

std::vector<int> most_frequent(const std::vector<int> &values)
{
    std::map<int, int> counts;
    for (int value : values)
        counts[value]++;
    std::map<int, std::vector<int>> by_count;
    for (const auto &entry : counts)
        by_count[entry.second].push_back(entry.first);
    return by_count.empty() ? std::vector<int>() : by_count.rbegin()->second;
}
