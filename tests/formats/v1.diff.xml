<diff>
<changed><key>b2</key><path>year</path><old><book id="b2" lang="fr"><title>Germinal</title><author>Émile Zola</author><year>1885</year><pages>592</pages></book></old><new><book id="b2" lang="fr"><title>Germinal</title><author>Émile Zola</author><year>1886</year><pages>592</pages></book></new></changed>
<removed><key>b3</key><old><book id="b3" lang="en"><title>Emma</title><author>Jane Austen</author><year>1815</year><pages>474</pages></book></old></removed>
<added><key>b5</key><new><book id="b5"><title>Kim</title><year>1901</year></book></new></added>
</diff>
