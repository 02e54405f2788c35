<diff>
<added><path>/shelves/@room</path><new>2</new></added>
<changed><path>/shelves/shelf[1]/book[1]/@id</path><old>1</old><new>4</new></changed>
<changed><path>/shelves/shelf[1]/book[1]</path><old>Ema</old><new>Kim</new></changed>
<changed><path>/shelves/shelf[1]/book[2]/@id</path><old>2</old><new>1</new></changed>
<changed><path>/shelves/shelf[1]/book[2]</path><old>Germinal</old><new>Emma</new></changed>
<added><path>/shelves/shelf[2]/book[2]</path><new><book id="5">Émaux</book></new></added>
</diff>
