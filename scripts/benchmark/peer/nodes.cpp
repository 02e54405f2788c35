// Writes the id, latitude and longitude of each OpenStreetMap node as CSV, with pugixml.
#include <cstdio>
#include <pugixml.hpp>
#include <string>

int main(int count, char **arguments) {
    pugi::xml_document document;
    if (count != 2 || !document.load_file(arguments[1])) {
        return 2;
    }
    std::string row = "@id,@lat,@lon\n";
    std::fputs(row.c_str(), stdout);
    for (pugi::xml_node node : document.document_element().children("node")) {
        row.assign(node.attribute("id").value()).push_back(',');
        row.append(node.attribute("lat").value()).push_back(',');
        row.append(node.attribute("lon").value()).push_back('\n');
        std::fwrite(row.data(), 1, row.size(), stdout);
    }
}
