<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE library SYSTEM "library.dtd">
<library>
  <book id="b1" lang="en"><title>Middlemarch</title><author>George Eliot</author><year>1871</year><pages>880</pages></book>
  <book id="b2" lang="fr"><title>Germinal</title><author>&Eacute;mile Zola</author><year>1885</year><pages>592</pages></book>
  <book id="b3" lang="en"><title>Emma</title><author>Jane Austen</author><year>1815</year><pages>474</pages></book>
  <book id="b4" lang="fr"><title>Nana</title><author>&Eacute;mile Zola</author><year>1880</year><pages>480</pages></book>
</library>
