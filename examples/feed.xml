<?xml version="1.0" encoding="UTF-8"?>
<rss version="2.0">
  <channel>
    <title>Orchard notes</title>
    <item><title>Pruning</title><pubDate>Sat, 02 Mar 2024 12:00:00 CET</pubDate></item>
    <item><title>Harvest</title><pubDate>Tue, 01 Oct 2024 08:00:00 GMT</pubDate></item>
    <item><title>Grafting</title><pubDate>Sat, 02 Mar 2024 11:30:00 GMT</pubDate></item>
  </channel>
</rss>
