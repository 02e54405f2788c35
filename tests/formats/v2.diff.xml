<!DOCTYPE diff [
<!ENTITY E "É">
]>
<diff version="2">
<changed><key>1</key><path>.</path><old><book id="1">Ema</book></old><new><book id="1">Emma</book></new></changed>
<removed><key>2</key><old><book id="2">Germinal</book></old></removed>
<added><key>4</key><in position="1"><shelf n="a"></shelf></in><beside>book	1</beside><new><book id="4">Kim</book></new></added>
<added><key>5</key><in position="2"><shelf n="b"></shelf></in><beside>book	3</beside><new><book id="5">&E;maux</book></new></added>
</diff>
