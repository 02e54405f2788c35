<mediawiki xmlns="http://www.mediawiki.org/xml/export-0.11/" version="0.11" xml:lang="en">
  <siteinfo><sitename>Garden wiki</sitename></siteinfo>
  <page>
    <title>Quince</title><ns>0</ns><id>11</id>
    <revision><id>501</id><timestamp>2024-03-02T09:15:00Z</timestamp><text xml:space="preserve">A '''quince''' is hard &amp; sour.
It is picked late.</text></revision>
  </page>
  <page>
    <title>Cydonia</title><ns>0</ns><id>12</id><redirect title="Quince"/>
    <revision><id>502</id><timestamp>2024-03-02T09:20:00Z</timestamp><text xml:space="preserve">#REDIRECT [[Quince]]</text></revision>
  </page>
  <page>
    <title>Talk:Quince</title><ns>1</ns><id>13</id>
    <revision><id>503</id><timestamp>2024-04-11T18:00:00Z</timestamp><text xml:space="preserve">How late?</text></revision>
  </page>
  <page>
    <title>Medlar</title><ns>0</ns><id>14</id>
    <revision><id>504</id><timestamp>2024-05-20T07:45:00Z</timestamp><text xml:space="preserve">Eaten "bletted".</text></revision>
  </page>
</mediawiki>
